"""The report: one page that holds a study's fit, its tests and the means to make it again."""
