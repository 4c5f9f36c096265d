"""Running a study, a search or an exploration over ranks. Private."""
