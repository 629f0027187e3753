"""The exact solutions and benchmark data that `--case` names, in SymPy. Forcing terms are derived."""
