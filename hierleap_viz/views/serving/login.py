"""Where Panel asks visitors to log in, followers must do so too."""

from bokeh.server.tornado import BokehTornado
from bokeh.server.views.auth_request_handler import AuthRequestHandler
from tornado.httputil import url_concat
from tornado.web import HTTPError, RequestHandler
from tornado.websocket import WebSocketHandler


def is_on(application: BokehTornado) -> bool:
    return bool(application.auth_provider.get_user or application.auth_provider.get_user_async)


def required(handler: type[RequestHandler]) -> type[RequestHandler]:
    return type(handler.__name__, (_LoggedIn, handler), {})


class _LoggedIn(AuthRequestHandler):
    async def prepare(self) -> None:
        await super().prepare()
        if self.current_user:
            return
        if isinstance(self, WebSocketHandler):
            raise HTTPError(403)
        url, prefix = self.get_login_url(), self.application.prefix
        if url.startswith("/"):  # made relative, as a proxy may have put the server under a path of its own
            url = "../" * (self.request.path.removeprefix(prefix).count("/") - 1) + url.removeprefix(prefix)[1:]
        self.redirect(url_concat(url, {"next": self.request.uri}))
