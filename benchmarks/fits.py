"""House price fits: GARCH against the `arch` package, and Huang, Yang and Chang's seven models.

The data are Nationwide's seasonally adjusted index from 1995-01 to 2019-03. Both sides fit
AR(1)-GARCH(1,1) with standard errors, and start the variance by backcasting.
"""

import math

from arch import arch_model

from benchmarks.measuring import Row, ratio, timed
from revmort.api.local_files import LocalFiles
from revmort.base.spec import parse
from revmort.calibration.fits import IndexSelection
from revmort.models.house.fitting import HouseChoice, fit_house, fit_together

SEVEN = {
    "GBM": {"kind": "gbm"},
    "Merton": {"kind": "merton"},
    "Kou": {"kind": "kou"},
    "AR-GARCH": {"kind": "arma_garch"},
    "AR-EGARCH": {"kind": "arma_egarch"},
    "AR-GARCH, constant jumps": {"kind": "arma_garch", "jumps": "constant"},
    "AR-GARCH, autoregressive jumps": {"kind": "arma_garch", "jumps": "autoregressive"},
}


def with_arch(returns):
    # In percent, because its optimiser stalls on decimals.
    fit = arch_model(100 * returns, mean="AR", lags=1, rescale=False).fit(
        disp="off", cov_type="classic"
    )
    return fit.loglikelihood + fit.nobs * math.log(100), fit.std_err


def measure(data):
    dataset = "house_prices/nationwide_monthly_2021-08.xls?column=Seasonally Adjusted Index"
    selection = parse(IndexSelection, {"dataset": dataset, "from": "1995-01", "to": "2019-03"})
    returns, _ = selection.load(LocalFiles(data))

    garch = parse(HouseChoice, {"kind": "arma_garch", "presample_variance": "backcast"})
    ours, fit = timed(lambda: fit_house(returns, garch), 20)
    theirs, (their_height, _) = timed(lambda: with_arch(returns.values), 20)
    as_high = fit.estimate.log_likelihood > their_height - 0.001
    yield ratio("A GARCH fit, against arch", 1000 * ours, 1000 * theirs, 1, "ms", as_high)

    choices = [parse(HouseChoice, choice) for choice in SEVEN.values()]
    seconds, fits = timed(lambda: fit_together(returns, choices), 1)
    fitted = not any(isinstance(one, Exception) for one in fits)
    detail = f"as long as {seconds / theirs:.0f} arch fits"
    yield Row("Seven models on one index", f"{seconds:.2f} s", "10 s", seconds < 10, detail, fitted)
