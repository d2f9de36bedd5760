from pydecoder._native.backlog import *  # noqa: F403
from pydecoder._native.decoder import *  # noqa: F403
from pydecoder._native.hough import *  # noqa: F403
from pydecoder._native.offline import *  # noqa: F403
from pydecoder._native.overlaps import *  # noqa: F403
from pydecoder._native.pump import *  # noqa: F403
from pydecoder._native.wire import *  # noqa: F403
