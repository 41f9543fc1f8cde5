"""The command, with factors that are not the planner's: python forced.py 512x512x512 transform IN OUT ..."""

import sys

from paco_ooc import cli
from paco_ooc.planning.planner import Planner
from paco_ooc.planning.plans import Choice

choice, decide = Choice(tuple(map(int, sys.argv[1].split("x")))), Planner.decide
Planner.decide = lambda planner, like=None: decide(planner, choice)
sys.exit(cli.main(sys.argv[2:]))
