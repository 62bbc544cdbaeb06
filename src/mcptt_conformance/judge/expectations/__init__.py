"""Works out what each exchange should have brought about, and asks the rules. Live runs and captures alike."""
