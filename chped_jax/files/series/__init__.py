"""The series that a case names: found in files or frames, and joined on their time stamps."""
