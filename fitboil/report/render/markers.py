from fitboil.report.render.styles import COLOURS as COLOURS  # moved
