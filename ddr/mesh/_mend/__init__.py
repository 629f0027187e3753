"""From the loops that files and users give to loops that conform. Each step takes a soup and gives one."""
