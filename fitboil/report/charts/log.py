from fitboil.report.charts.reduction import log_plot as log_plot  # moved
