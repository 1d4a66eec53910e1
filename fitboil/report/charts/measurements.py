from fitboil.report.charts.points import standard_uncertainties as standard_uncertainties  # moved
