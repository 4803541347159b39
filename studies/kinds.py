"""The kinds of study that a study file can name."""

from ..core.spec import Kinds

STUDIES = Kinds(
    __package__,
    {
        "sensitivity": "sensitivity:Sensitivity",
        "mesh": "mesh:MeshStudy",
        "frontend": "frontend:FrontendStudy",
        "fit": "fit:Fit",
        "recording": "recording:Recording",
        "search": "search:Search",
        "stimulation": "stimulation:Stimulation",
        "conduction": "conduction:Conduction",
    },
    default="sensitivity",
    key="study",
)
