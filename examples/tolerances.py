"""How much common-mode rejection is left when two contacts differ by chance."""

import leadfield as lf

contact = {"magnitude_at_1khz": "50 kohm", "exponent": 0.8}
study = lf.FrontendStudy(
    frontend={"montage": "bipolar", "contacts": [contact, contact], "input_resistance": "10 Mohm"},
    frequencies=["50 Hz"],
)
spread = {"mean": "50 kohm", "sd": "10 %"}
sweep = {f"frontend.contacts[{k}].magnitude_at_1khz": spread for k in (0, 1)} | {"options": {"draws": 20, "seed": 1}}
response = lf.run(study, sweep=sweep).tables["response"]
rejection = response.query("quantity == 'cmrr_db'")["value"]
print(f"At 50 Hz: median {rejection.median():.0f} dB, worst {rejection.min():.0f} dB of {len(rejection)} pairs")
