"""Decoding whole recordings: `decode` gives a `Result`. The other names serve its neighbours."""

from pydecoder.batch.call import decode
from pydecoder.batch.efforts import with_force_map
from pydecoder.batch.fitting import GAINS, MARGIN_S, STRETCH_S, Fitter, Stretch, Template
from pydecoder.batch.learning import learn, span_asked_for
from pydecoder.batch.lists import MAX_LISTED_UNITS, as_joint, for_groups, one_channel, open_list
from pydecoder.batch.measures import write_units
from pydecoder.batch.methods import DEFAULT_METHOD, METHODS
from pydecoder.batch.options import Options, Progress
from pydecoder.batch.result import Result, grades_from
from pydecoder.batch.study import decode_each, short_names
from pydecoder.batch.trial import Trial, open_trial
from pydecoder.batch.workers import available_cores

__all__ = [
    "DEFAULT_METHOD",
    "GAINS",
    "MARGIN_S",
    "MAX_LISTED_UNITS",
    "METHODS",
    "STRETCH_S",
    "Fitter",
    "Options",
    "Progress",
    "Result",
    "Stretch",
    "Template",
    "Trial",
    "as_joint",
    "available_cores",
    "decode",
    "decode_each",
    "for_groups",
    "grades_from",
    "learn",
    "one_channel",
    "open_list",
    "open_trial",
    "short_names",
    "span_asked_for",
    "with_force_map",
    "write_units",
]
