import sys

from ledd.cli import main

sys.exit(main())
