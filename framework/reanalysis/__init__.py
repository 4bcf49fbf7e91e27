"""`eilab.analyse`: statistics and a report of spikes in files, or of a stored run again."""
