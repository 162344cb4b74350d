"""Data on grids and meshes in netCDF, GRIB and GeoTIFF files: axes, dates, levels and projections."""
