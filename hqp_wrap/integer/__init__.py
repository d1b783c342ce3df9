"""Models with integer variables. HiGHS searches, and a checked tree is the proof."""
