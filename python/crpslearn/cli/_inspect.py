"""`crpslearn inspect`: what would be read, with no combining."""

from .._io.forecasts import Forecasts
from ._backtest import Inputs, Observed
from ._flags import one_or_many, with_groups
from ._table_flags import DropFlags, FileFlags, TableFlags, account_of


@with_groups
def inspect(
    *,
    forecasts: Inputs,
    observed: Observed = None,
    table: TableFlags,
    files: FileFlags,
    drop: DropFlags,
) -> None:
    """Show how tables are read: each column's role, what was found, and what is left unused."""
    data = Forecasts.read(one_or_many(forecasts), observed, **table.options(), **files.options())
    print(*account_of(drop.applied(data)), sep="\n")
