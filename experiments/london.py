"""What does each family of demand make of London's dynamic tariff?

The data are the mean of about 430 homes in UK Power Networks' Low Carbon London trial, with
temperatures from rp5.ru. They are not part of ratestep.
"""

import pandas as pd
from harness import public_file, run

from ratestep.sim import fit, load_scenario


def measure(quick: bool) -> pd.DataFrame:
    scenario, tables = load_scenario(public_file("london/scenario.toml")), []
    for model in ("ces",) if quick else ("exponential", "matrix", "ces"):
        result = fit(scenario.with_settings({"estimator.model": model}))
        errors = result.comparison.set_index("model")["held_out_error"]
        tables.append(
            result.estimates.assign(
                model=model,
                verdict=result.verdict.status,
                held_out_error=errors[model],
                with_no_response=errors["no response"],
            )
        )
    return pd.concat(tables)


if __name__ == "__main__":
    run(__file__, measure)
