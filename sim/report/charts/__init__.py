"""The reports' charts, as Plotly specifications."""
