"""Run folders and their files, exports, and readers of spikes from other tools."""
