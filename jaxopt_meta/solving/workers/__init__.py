"""Running a user's code in other processes, where it must compute what it would here."""
