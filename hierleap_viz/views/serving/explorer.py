"""What `explore` returns: a live run that Python can read and change, with its page and the parts of that."""

import logging
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import isclose
from typing import TYPE_CHECKING, Any

import panel as pn
import param
from panel.viewable import Viewer
from param.parameterized import _syncing, batch_call_watchers, resolve_ref, resolve_value

from hierleap_viz.method_names import METHODS
from hierleap_viz.models import Model
from hierleap_viz.sharing import exports
from hierleap_viz.views.parts import events
from hierleap_viz.views.serving.changes import LIVE, checked, in_use
from hierleap_viz.views.serving.heartbeat import Heartbeat
from hierleap_viz.views.serving.live_state import LiveState, StateParameter
from hierleap_viz.views.serving.pieces import Pieces
from hierleap_viz.views.shell.page import Shell
from hierleap_viz.views.store import Store

if TYPE_CHECKING:
    import xarray as xr

STOP_SECONDS = 10.0
DRIFT = 0.25
SERVER_PATIENCE_SECONDS = 0.2  # one loop serves all visitors; a refusal that takes longer comes as a message

_log = logging.getLogger(__name__)


class Explorer(Viewer):
    """The live run that `explore` returns. As a Panel object, it is the whole dashboard.

    All its attributes but `parts` are Param parameters, which you can watch, and link to widgets. To set one changes
    the run without a restart, and the page's controls change them too. A value that is refused raises `ValueError`,
    and leaves the run as it was.

    Attributes
    ----------
    state : xarray.Dataset
        The present state, laid out as one time of the result of `simulate`. It is read-only, and is replaced about
        four times a second while the run moves. Each one is a copy that you may keep.
    parts : mapping
        Live pieces of the page for any Panel layout, under the keys `"picture"`, `"speed"`, `"acceptance"`, `"totals"`
        and `"controls"`.
    model : Model
        The running model, with its present rates. You can set it to a copy with other rates, such as
        `model.with_values`, `model.with_hops` or `model.with_diffusion` gives.
    method : str
        The method, as for `simulate`.
    leap : int
        The number of events in one leap. Set it to None to let the engine choose. It then follows the engine's
        choice, to within a quarter.
    blocks : int
        The number of blocks. You can also set it to the shape of a tile, or to None, and it shows the number made.
    pace : float
        The most time of the model that may pass in one second on the clock; `math.inf` is no limit. Set it to None to
        let the engine choose.

    Examples
    --------
    >>> import hierleap_viz as hl
    >>> explorer = hl.explore("binding-10", method="hier-leap")
    >>> explorer.leap = 50
    >>> explorer.state["C"].dims
    ('y', 'x')
    >>> explorer.close()
    """

    state: "xr.Dataset" = StateParameter(readonly=True, precedence=-1)
    model: Model = param.Parameter(allow_refs=True, precedence=-1)
    method: str = param.Selector(objects=list(METHODS), allow_refs=True)
    leap: int | None = param.Integer(None, bounds=(1, None), softbounds=(1, 200), allow_refs=True)
    blocks: Any = param.Integer(None, bounds=(1, None), softbounds=(1, 256), allow_refs=True)
    pace: float | None = param.Number(None, bounds=(0, None), softbounds=(0.1, 100), allow_refs=True)

    def __init__(self, store: Store, given: Mapping[str, Any]) -> None:
        super().__init__(**in_use(store))
        self._store, store.standalone = store, False
        self._given = dict(given)
        self._lock = threading.RLock()  # in a script, the heartbeat has a thread of its own
        self._changing = self._following = False
        self._refused: set[str] = set()
        self._page: pn.viewable.Viewable | None = None
        self._pieces = Pieces(store)
        self._heartbeat = Heartbeat(self._beat)
        self._live_state = LiveState(self, store.latest)
        store.param.watch(self._follow, list(LIVE))
        store.param.watch(self._log_fault, "status")
        store.param.watch(lambda _: pn.io.push_notebook(*self._views()), "refreshed", precedence=100)
        if events.in_server():  # a mere request for the page starts no engine
            pn.state.onload(events.handler(self._start))
            pn.state.on_session_destroyed(lambda _context: self._end())
        else:
            self._start()

    def __panel__(self) -> pn.viewable.Viewable:
        if self._page is None:
            self._page = Shell(self._store, standalone=False).__panel__()
        return self._page

    def __repr__(self) -> str:
        return f"<Explorer of {self.model.name!r}>"

    __str__ = __repr__

    def __setattr__(self, name: str, value: Any) -> None:
        """Param tells watchers only of what the engine has taken."""
        if name not in LIVE or not hasattr(self, "_live_state"):
            super().__setattr__(name, value)
            return
        with self._lock:
            wanted = resolve_value(value, recursive=False)
            if not (self._following and wanted is getattr(self, name)):  # an echo must not fix what the engine chose
                self._change(name, wanted)
            super().__setattr__(name, value if resolve_ref(value) else in_use(self._store)[name])
            self._follow()

    @property
    def parts(self) -> Mapping[str, pn.viewable.Viewable]:
        return self._pieces

    def set_values(self, /, **parameters: Any) -> None:
        """Go on from the present counts and time with other values of some of the model's parameters.

        Parameters
        ----------
        **parameters : float, str or time course
            For each parameter's name, a value as for `Model.with_values`.

        Raises
        ------
        ValueError
            If there is no such parameter, if a value does not fit, or if the parameter shapes a region.

        Examples
        --------
        >>> explorer = hl.explore("binding-10")
        >>> explorer.set_values(k_on=0)
        >>> explorer.model.parameters["k_on"]
        0.0
        >>> explorer.close()
        """
        try:
            model = self.model.with_values(**parameters)
        except ValueError as error:
            self._store.notice = str(error)
            raise
        self.model = model

    def pause(self) -> None:
        """Pause the run, and wait until it stands still.

        Examples
        --------
        >>> explorer = hl.explore("calibayes-2-01")
        >>> explorer.pause()
        >>> explorer.close()
        """
        with self._lock:
            self._store.running = False
            self._settle()
        self._live_state.update()

    def resume(self) -> None:
        """Let a paused run go on.

        Examples
        --------
        >>> explorer = hl.explore("calibayes-2-01")
        >>> explorer.pause()
        >>> explorer.resume()
        >>> explorer.close()
        """
        with self._lock:
            self._store.running = True

    def data(self) -> "xr.Dataset":
        """Return the run so far.

        Returns
        -------
        xarray.Dataset
            A selection of the states from time 0 to the present one, laid out as `simulate` returns them.

        Raises
        ------
        ValueError
            If the run could not start.

        Examples
        --------
        >>> explorer = hl.explore("calibayes-2-01")
        >>> explorer.data()["X"].dims
        ('time',)
        >>> explorer.close()
        """
        store = self._store
        with self._lock:
            self._settle()
        if store.frame is None and not (events.in_server() and not store.notice):  # a page begins with the start
            raise ValueError(store.notice or "The run has not started.")
        return exports.dataset(store.frame or store.opening)

    def close(self) -> None:
        """End the run for good, and free its thread. `data` and `state` still work afterwards.

        Examples
        --------
        >>> explorer = hl.explore("calibayes-2-01")
        >>> explorer.close()
        """
        again = "Reload the page" if events.in_server() else "Run the cell again"
        with self._lock:
            self._store.running = False
            self._end(STOP_SECONDS)
            self._store.notice = f"This run has been closed. {again} for a new one."
        self._live_state.update()

    def _start(self) -> None:
        if not self._store.closed:
            self._store.start()
            self._heartbeat.start()

    def _end(self, timeout: float = 0.0) -> None:
        self._heartbeat.stop()
        self._store.close(timeout)

    def _views(self) -> Iterable[pn.viewable.Viewable]:
        return [*self._pieces.built.values(), *([] if self._page is None else [self._page])]

    def _beat(self) -> None:
        if self._lock.acquire(blocking=False):
            try:
                # Views may belong to a server on another thread, whose browsers then bring the news.
                if self._heartbeat.on_loop or not self._views():
                    self._store.take_news()
                refused, self._refused = self._refused, set()
                if refused or self._has_drifted():
                    self._follow(again=refused)  # a linked widget cannot go back in the middle of its own change
            except Exception:
                _log.exception("A watcher of the explorer's settings failed. The run goes on.")
            finally:
                self._lock.release()
        self._live_state.update()

    def _has_drifted(self) -> bool:
        """To pass on every small change of the engine's mind would pull a linked slider out of the user's hand."""
        now = in_use(self._store)
        return not all(isclose(now[name], getattr(self, name), rel_tol=DRIFT) for name in ("leap", "blocks", "pace"))

    def _settle(self, briefly: bool = False) -> None:
        store = self._store
        if events.in_server() and (briefly or store.status.compiling):
            with suppress(TimeoutError):
                store.settle(SERVER_PATIENCE_SECONDS)
        else:
            store.settle()

    def _change(self, name: str, value: Any) -> None:
        store = self._store
        if value is getattr(store, name):
            return
        if store.closed:
            raise ValueError(f"{name} cannot be changed, as this run has been closed")
        try:
            self._changing = True
            self._send(name, checked(name, value, store))
        except ValueError as error:
            store.notice = str(error)
            self._refused |= {name} if self._heartbeat.on_loop else set()
            raise
        finally:
            self._changing = False

    def _send(self, name: str, value: Any) -> None:
        store = self._store
        if store.current is None:  # or a refusal would leave no run to go on with
            self._settle(briefly=True)
        store.take_news()
        store.notice = ""
        if name == "model":
            store.set_rates(value)
        elif name == "method":
            # A leap that was suggested for one method may stall another, but one that Python gave stays.
            kept = {key: given for key in ("leap", "blocks") if (given := getattr(store, key)) == self._given.get(key)}
            with batch_call_watchers(store):
                store.switch(value)
                store.param.update(kept)
        else:
            setattr(store, name, value)
        self._settle(briefly=True)
        if store.notice:
            asked = "these rates" if name == "model" else f"{name} = {value!r}"
            raise ValueError(f"the engine refuses {asked}: {store.notice}")
        self._given[name] = value

    def _follow(self, *_: Any, again: Iterable[str] = ()) -> None:
        if self._changing:
            return
        was_following, self._following = self._following, True
        try:
            for name in LIVE:
                if _differ(value := in_use(self._store)[name], getattr(self, name)):
                    with _syncing(self, [name]):  # a widget that drives it stays linked
                        super().__setattr__(name, value)
            for name in again:
                self.param.trigger(name)
        finally:
            self._following = was_following

    def _log_fault(self, change: param.parameterized.Event) -> None:
        if change.new.error and change.new.error != change.old.error and not self._views():
            _log.error("The run has stopped. %s", change.new.error)


def _differ(one: Any, other: Any) -> bool:
    """To compare models would write them out."""
    return one is not other and (isinstance(one, Model) or one != other)
