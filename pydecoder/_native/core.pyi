from pydecoder._native.decoder import *  # noqa: F403
from pydecoder._native.hough import *  # noqa: F403
from pydecoder._native.offline import *  # noqa: F403
from pydecoder._native.overlaps import *  # noqa: F403
