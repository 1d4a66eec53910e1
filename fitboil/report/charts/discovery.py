from fitboil.report.charts.parity import left_out_plot as left_out_plot  # moved
