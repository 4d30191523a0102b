import sys

from pf_firedrake.cli.main import main

sys.exit(main())
