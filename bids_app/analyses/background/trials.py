"""Whether the background around each stimulus is continuous. This is not sleep staging."""

import numpy as np

from bids_app.analyses.background.bursts import INTERVAL, UNKNOWN, detect
from bids_app.analyses.background.features import FRAME_HZ
from bids_app.analyses.background.settings import BackgroundSettings
from bids_app.dsp.runs import find_runs, lengths, to_mask
from bids_app.recording import Array


def label_trials(
    onsets: Array, amplitude: Array, swing: Array, segments: Array, settings: BackgroundSettings
) -> list[str | None]:
    """Label the stimuli of one run by a detection that is blind to the time around all of them.

    A response would fill an interval, and a quiet baseline would make any response look large.
    """
    rules, size = settings.trials, len(amplitude)

    def around(half_s: float) -> Array:
        return np.clip((onsets[:, None] + np.array([-half_s, half_s])) * FRAME_HZ, 0, size)

    visible = ~to_mask(around(rules.blind_s), size)
    pieces = [find_runs(visible[start:stop]) + start for start, stop in segments]
    seen = np.vstack([np.empty((0, 2), int), *pieces])
    seen = seen[lengths(seen) > settings.bursts.min_interval_s * FRAME_HZ]
    states = detect(amplitude, swing, seen, settings.bursts)

    def label(own: Array) -> str | None:
        judged = own[own != UNKNOWN]
        if len(judged) < rules.min_judged_s * FRAME_HZ:
            return None
        broken = np.mean(judged == INTERVAL) >= rules.discontinuous_share
        return "discontinuous" if broken else "continuous"

    return [label(states[start:stop]) for start, stop in around(rules.reach_s).astype(int)]
