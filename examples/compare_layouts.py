"""Rank the four layouts by the analytic model of a long cuff."""

import leadfield as lf

study = lf.Sensitivity(
    tissue=lf.Homogeneous(conductivity="saline"),
    electrode=lf.Cuff(diameter="3 mm", spacing="1.5 mm"),
    methods=["analytic"],
    paths={},
)
layouts = ("tripolar", "triangular", "square", "hexagonal")
results = lf.run(study, designs={name: {"electrode.layout": name} for name in layouts})
print(results.labelled()[["gain_surface", "selectivity"]].sel(channel="ch0", drop=True).to_pandas())
