"""What all plates share: the words of an engineer, read and checked, and the result. It knows no scheme's unknowns.

A scheme goes through it in this order:

    material = Material.of(mesh, thickness, young, poisson)                           # _material
    vibration = Vibration.of(mesh, material, modes, density)                          # _vibration; None without modes
    supports = Supports(mesh, supports, columns, curved, may_float=bool(vibration))   # _supports, _points, _curves
    loads = Loads.of(supports, load, point_loads, line_load=..., moment=...)          # _loads
    ...                                                                               # its own solve
    squares, vectors = vibration.lowest(inverse, mass, size, rank, rigid)
    Plate(..., reactions=reactions_of(supports, ...), frequencies=hertz(squares), modes=...)   # _result

`_curves` says what a scheme must do where a simply supported polygon stands for a curve.
"""
