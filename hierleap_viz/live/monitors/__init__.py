"""What is measured beside a live run: the baselines' speed, advice and warnings."""
