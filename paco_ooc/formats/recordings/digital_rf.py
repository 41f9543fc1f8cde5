"""A Digital RF channel by its folder: the files in its dated subfolders, as one signal."""

from __future__ import annotations

import glob
import os
from dataclasses import replace

from ...errors import InputError
from ...signals.stored import Stored
from ..detect import drf_channels
from ..many import pattern


def open_stored(path: str, open_one: pattern.OpenOne) -> Stored:
    channel, *others = drf_channels(path)
    if others:
        raise InputError(f"{path} holds {len(others) + 1} Digital RF channels; name one, such as {channel}")
    if not any(glob.iglob(os.path.join(glob.escape(channel), "*", "rf@*.h5"))):
        raise InputError(f"the Digital RF channel {channel} has no finished file; there is nothing to transform")
    stored = pattern.open_stored(os.path.join(channel, "*", "rf@*.h5"), open_one, None)
    return replace(stored, name=path, format="digital_rf")
