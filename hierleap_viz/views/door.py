"""Lets visitors in one at a time, and turns them away politely when the server is full."""

from collections.abc import Sequence
from time import monotonic
from typing import Any
from weakref import WeakKeyDictionary

from bokeh.server.contexts import ApplicationContext
from bokeh.server.views.session_handler import SessionHandler
from tornado.web import Application, Finish

from hierleap_viz.live import memory
from hierleap_viz.live.admission.limits import Limits
from hierleap_viz.models import Model
from hierleap_viz.views.parts import plain_pages
from hierleap_viz.views.parts.agenda import Kind, agenda, until_idle
from hierleap_viz.views.parts.markup import count

AT_THE_DOOR = 2  # so that the next is there when one page is done
ABSENT_SECONDS = 2.0  # after which one who has stopped asking, or was called and has not come, holds nobody up
RETRY_SECONDS = 15
SORRY = "Sorry, this server is full"

_doors: WeakKeyDictionary[Application, "Door"] = WeakKeyDictionary()


class Door:
    """Of one app, with a context at each route. Followers wait in a line of their own, and go on following."""

    def __init__(self, application: Application, contexts: Sequence[ApplicationContext], limits: Limits) -> None:
        self._contexts, self._limits = contexts, limits
        self._entering = 0
        self._line: dict[object, float] = {}  # when each follower last asked
        self._called: list[float] = []
        _doors.setdefault(application, self)
        for context in contexts:
            self._build_in_turn(context)
        for rule in application.wildcard_router.rules:
            if rule.target_kwargs.get("application_context") in contexts and issubclass(rule.target, SessionHandler):
                rule.target = self._guarded(rule.target)

    def refusal(self, ahead: int = 0, model: Model | None = None) -> tuple[str, str] | None:
        """Why there is no room for one more, and the variable that sets that limit."""
        limits, coming = self._limits, self._entering + ahead + 1
        if sum(len(context._sessions) for context in self._contexts) + coming > limits.most_pages:
            return f"It has its limit of {count(limits.most_pages, 'open page')}.", "HIERLEAP_MAX_PAGES"
        if not memory.has_room(coming, limits, model):
            return (
                f"Its open pages need the {limits.memory_bytes / 1e6:,.0f} MB that it may use.",
                "HIERLEAP_MAX_MEMORY_MB",
            )
        return None

    def is_free(self, model: Model) -> bool:
        return not (self._entering or self._line or self.refusal(model=model))

    def ask(self, follower: object, model: Model) -> int:
        """How many are before a follower who wants a page for this model. They ask until 0 calls them in."""
        self._line[follower] = now = monotonic()
        self._called = [when for when in self._called if now - when < ABSENT_SECONDS]
        present = [one for one, when in self._line.items() if now - when < ABSENT_SECONDS]
        ahead = len(self._called) + present.index(follower)
        if refusal := self.refusal(ahead, model):
            self.forget(follower)
            raise ValueError(f"{SORRY}. {refusal[0]}")
        if self._entering + ahead >= AT_THE_DOOR:
            return self._entering + ahead
        self.forget(follower)
        self._called.append(now)
        return 0

    def forget(self, follower: object) -> None:
        self._line.pop(follower, None)

    def _build_in_turn(self, context: ApplicationContext) -> None:
        """A socket also comes this way, if its page expired while the browser was fetching scripts."""
        create = context.create_session_if_needed

        async def create_in_turn(session_id: Any, request: Any = None, token: Any = None) -> Any:
            async def build() -> Any:
                if _has_left(request):
                    raise Finish
                return await create(session_id, request, token)

            if session_id in context._sessions:
                return await create(session_id, request, token)
            self._entering += 1
            try:
                return await agenda().add(Kind.PAGE, build)
            finally:
                self._entering -= 1

        context.create_session_if_needed = create_in_turn

    def _guarded(self, handler: type[SessionHandler]) -> type[SessionHandler]:
        async def get_session(request: SessionHandler) -> Any:
            del self._called[:1]
            if refusal := self.refusal():
                request.set_status(503)
                request.set_header("Retry-After", RETRY_SECONDS)
                reason, variable = refusal
                raise Finish(
                    plain_pages.FULL.render(title=SORRY, reason=reason, variable=variable, seconds=RETRY_SECONDS)
                )
            session = await handler.get_session(request)
            await until_idle()  # frames go between building a page and writing its HTML
            return session

        return type(handler.__name__, (handler,), {"get_session": get_session})


def door_of(application: Application) -> Door | None:
    return _doors.get(application)


def _has_left(request: Any) -> bool:
    """As one does who reloads the page while waiting. A socket's request has given its stream away."""
    stream = getattr(getattr(request, "connection", None), "stream", None)
    return stream is not None and stream.closed()
