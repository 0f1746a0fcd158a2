"""Opening a fit's JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gofreg.api.causes import CompetingFit
from gofreg.api.fit import Fit
from gofreg.api.outcome import inner
from gofreg.errors import DataError, GofregError, reason
from gofreg.inference import portable
from gofreg.inference.causes.fitted import FittedCauses
from gofreg.inference.tagged import from_json
from gofreg.output.documents.formats import FilePath
from gofreg.output.documents.presentation import FORMAT_VERSION


def load(path: FilePath | Mapping[str, Any]) -> Any:
    """Open a fit that was saved as JSON. That holds no rows, and opening it runs no code.

    The fit can predict for new data, draw parameters and be validated. Its bounds are Wald's. What
    needs the fitted rows, such as a test or a plot, raises a `DataError`.

    Parameters
    ----------
    path
        A file from the `save` method of a fit, or of a test, a diagnosis or a search of one. What
        `to_dict` returns will do too.

    Returns
    -------
    Fit or CompetingFit

    Examples
    --------
    >>> import tempfile
    >>> import gofreg
    >>> fit = gofreg.fit("Surv(time, status) ~ weibull() + karno", "veteran")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/model.json")
    ...     again = gofreg.load(f"{folder}/model.json")
    >>> again.predict("survival", [100], {"karno": 60})["estimate"].round(2).tolist()
    [0.42]
    """
    name = "this dict" if isinstance(path, Mapping) else repr(str(path))
    try:
        if isinstance(path, Mapping):
            return _opened(path)
        return _opened(json.loads(Path(path).expanduser().read_bytes()))
    except GofregError:
        raise
    except OSError as error:
        raise DataError(f"can't read {name}: {error.strerror}") from error
    except Exception as error:
        raise DataError(f"{name} is damaged, or is no fit's JSON ({reason(error)})") from error


def _opened(saved: Mapping[str, Any]) -> Any:
    if saved["format_version"] > FORMAT_VERSION:
        raise DataError("this fit was saved by a later release of gofreg; upgrade to open it")
    saved = saved.get("fit", saved)
    if "loglik" not in saved:
        raise DataError("this JSON holds several models; save one fit, as with fit.save")
    each = list(saved.get("causes", {"": saved}).values())
    if not all("portable" in own for own in each):
        raise DataError(
            "this JSON was saved by gofreg 0.3.0 or earlier, and holds only the fit's summary; fit "
            "the model again, or open its pickle, and save that"
        )
    fits = list(map(Fit, portable.restored(each)))
    if "causes" not in saved:
        return fits[0]
    joint = from_json(saved["portable"])
    causes = dict(zip(joint["causes"], fits, strict=True))
    fitted = FittedCauses(
        {x: inner(fit) for x, fit in causes.items()}, saved["removed"], joint["covariance"]
    )
    vars(fitted).update({name: saved[name] for name in ("formula", "warnings", "n", "events")})
    return CompetingFit(causes, fitted)
