"""The strength–duration curve of a 10 µm fibre, 1 mm from a point cathode."""

import leadfield as lf

study = lf.Stimulation(
    method="analytic",
    tissue=lf.Homogeneous(conductivity="0.2 S/m"),
    electrode=lf.IdealCuff(diameter="2 mm", layout="triangular"),
    stimulator={"cathode": "c0"},
    population={"positions": [("0 mm", "0 mm")], "node": "0 mm", "diameters": [{"mean": "10 um"}]},
    widths=["0.05 ms", "0.1 ms", "0.5 ms"],
)
print(lf.run(study).tables["strength_duration"])
