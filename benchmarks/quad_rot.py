"""Time and peak memory of quad-rot on 10,000 hexagons at k = 1, as a whole process with its mesh and its errors."""

from measure import measure, stages

TARGET = 15  # seconds

if __name__ == "__main__":
    found = measure(["solve", "quad-rot", "--mesh", "hexagonal:100", "-k", "1"])
    print(
        f"{found['cells']} cells, {sum(found['dims'].values())} unknowns, "
        f"error {found['errors']['rot_rot_u_discrete']:.2e}, residual {found['residual']:.0e}\n"
        f"  {found['wall']:.1f} s, {found['peak_gb']:.2f} GB; "
        f"target {TARGET} s: {'met' if found['wall'] <= TARGET else 'MISSED'}\n  {stages(found)}"
    )
