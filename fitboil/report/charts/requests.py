from fitboil.report.charts.charting import Charting as Charting  # moved
from fitboil.report.charts.charting import special_options as special_options  # moved
