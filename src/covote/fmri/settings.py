"""The `[fmri]` section of a study file."""

import re
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from covote.settings import Many, Settings, Text

_SIGN = re.compile(r"\s+([-+−])\s+")


def weights(contrast: str) -> dict[str, float]:
    """Each condition's weight: `a + b - c` is the mean of a and b, minus c.

    Signs need spaces around them, since names may hold hyphens.
    """
    parts = _SIGN.split(contrast.strip())  # a name, a sign, a name, and so on
    names = parts[::2]
    signs = [1] + [1 if sign == "+" else -1 for sign in parts[1::2]]
    if not all(names) or len(set(names)) < len(names):
        raise ValueError(f"'{contrast}' must name each condition once, as in 'house - face'.")
    return {name: sign / signs.count(sign) for name, sign in zip(names, signs, strict=True)}


class FmriSettings(Settings):
    """Times are in seconds and lengths in mm. The defaults follow Valeriani et al. (2022)."""

    files: Many[str] = Field(min_length=1)
    events: Many[str] = []
    motion: Many[str] = []
    motion_format: Literal["fsl", "spm", "afni"] | None = None
    mask: str | None = None
    tr: float | None = Field(None, gt=0, le=30)
    contrasts: Many[Text] = []
    onset: str = "onset"
    advice_onset: str | None = None
    duration: PositiveFloat = 1.0
    covariates: Many[str] = []
    drop: int = Field(2, ge=0)
    smooth: float = Field(4.0, ge=0, le=50)
    censor_motion: NonNegativeFloat = 1.0
    censor_outliers: float = Field(0.03, ge=0, le=1)
    exclude: float = Field(0.4, ge=0, le=1)
    voxel_p: float = Field(0.01, gt=0, le=0.1)
    permutations: int = Field(1000, ge=100, le=100_000)

    @field_validator("contrasts")
    @classmethod
    def _readable(cls, contrasts: list[str]) -> list[str]:
        for contrast in contrasts:
            weights(contrast)
        return list(dict.fromkeys(contrast.strip() for contrast in contrasts))
