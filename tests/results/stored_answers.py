"""What the tests of the saved formats share."""

import xarray as xr

import xtail

ANSWERS = ("return_level", "ctm", "tail_variance")


def predicted_again(saved):
    """Drop the answers that a saved result holds, and predict them from its fits alone."""
    answers = [x for x in saved if x.startswith(ANSWERS)]
    bare = (
        saved.drop_vars(answers) if isinstance(saved, xr.Dataset) else saved.drop(columns=answers)
    )
    return xtail.predict(bare, return_period=[10, 100], beta=1)
