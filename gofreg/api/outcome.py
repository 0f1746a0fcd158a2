"""What the objects that users get have in common."""

from collections.abc import Iterable, Mapping
from typing import Any, Generic, TypeVar

import gofreg
from gofreg.api.saved import state
from gofreg.output.documents import formats
from gofreg.output.documents.presentation import Presentation
from gofreg.progress import progress

Inner = TypeVar("Inner")


class Analysis(Generic[Inner]):
    """The public face of an inner record, which is what the stages below work with.

    It prints, saves and pickles itself. A pickle holds its name in `gofreg` and its `_state`.
    """

    _inner: Inner

    def _show(self, inner: Inner, names: Iterable[str]) -> None:
        self._inner = inner
        vars(self).update({name: getattr(inner, name) for name in names})

    def _presentation(self) -> Presentation:
        raise NotImplementedError

    def _state(self) -> state.State:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as strict JSON.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> fit.to_dict()["events"]
        66
        """
        return self._presentation().to_dict()

    @progress("writing")
    def save(
        self,
        path: formats.FilePath,
        *,
        title: str | None = None,
        labels: Mapping[Any, str] | None = None,
        unit: str | None = None,
    ) -> None:
        """Write this to a file. If that fails, any old file is kept.

        Parameters
        ----------
        path
            Its suffix chooses the format: .html, .docx, .xlsx, .md, .tex, .csv or .json. A file
            from which gofreg has read data is refused.
        title
            The document's title.
        labels
            The words to use for columns and for their levels, as in ``{"os": "Overall survival"}``.
            Formulas, and the tables that a program reads, keep the names in the data.
        unit
            The unit of the response, such as ``"months"``.

        Examples
        --------
        >>> import tempfile
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.html")
        """
        formats.save(self._presentation(), path, title=title, labels=labels, unit=unit)

    def __repr__(self) -> str:
        return self._presentation().printout().text()

    def _repr_html_(self) -> str:
        return self._presentation().printout().html()

    def __reduce__(self) -> tuple[Any, ...]:
        blank = vars(gofreg)["_blank"]  # Pickles name it, and users needn't see it.
        return blank, (type(self).__name__,), {"version": state.VERSION, **self._state()}


def inner(outcome: Analysis[Inner]) -> Inner:
    return outcome._inner  # noqa: SLF001


def presentation(outcome: Analysis[Any]) -> Presentation:
    return outcome._presentation()  # noqa: SLF001
