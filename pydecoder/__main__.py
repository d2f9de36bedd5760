import sys

from pydecoder.cli.main import main

sys.exit(main())
