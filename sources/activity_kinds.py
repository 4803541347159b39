"""The sources in time that a study file can name."""

from typing import Annotated

from ..core.spec import Kinds
from .activity import Activity

ACTIVITIES = Kinds(
    __package__,
    {
        "fibre": "continuous_fibre:ContinuousFibre",
        "myelinated": "myelinated_fibre:MyelinatedFibre",
        "population": "population:Population",
        "emg": "interference:MuscleInterference",
        "muscle-fibre": "muscle_fibre:MuscleFibre",
        "motor-unit": "motor_unit:MotorUnit",
        "motor-pool": "motor_pool:MotorPool",
        "pyfibers": "pyfibers_source:PyFibersSource",
    },
    default="myelinated",
)

AnyActivity = Annotated[Activity, ACTIVITIES]
