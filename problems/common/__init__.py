"""What the scripts share. Like them, it uses the public interface alone."""
