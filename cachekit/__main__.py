import sys

from cachekit._cli import main

sys.exit(main())
