"""Pooled return levels on a SIMULATED grid. The guide is docs/guides/climate-grid.md."""

import matplotlib.pyplot as plt
import xarray as xr
from main_job import simulated_rain, true_level

import xtail

grid = simulated_rain()

cell = grid.sel(x=200, y=200).compute()
cell.tail.plot.diagnostics(model="auto").savefig("simulated_cell.png")

lazy = grid.tail.return_level(100, model="auto")
lazy.to_netcdf("simulated_fit.nc")

alone = xr.load_dataset("simulated_fit.nc")
print(xtail.statuses(alone)[["count", "has_estimate"]])

pooled = alone.tail.pool(neighbours=30)
for name, result in {"alone": alone, "pooled": pooled}.items():
    error = result.return_level / true_level(100) - 1
    print(f"{name}: RMS error {(error**2).mean() ** 0.5:.1%}")

levels = xtail.predict(pooled, return_period=[10, 50, 500], predictive=True)
levels.return_level.plot(col="return_period", aspect=1.3)
plt.savefig("simulated_levels.png")
