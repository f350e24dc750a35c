"""The card from which a teacher lets a class follow the run."""

from dataclasses import dataclass
from typing import Any, ClassVar
from urllib.parse import urljoin, urlsplit

import panel as pn
import segno
from panel.viewable import Viewer

from hierleap_viz.views.following import followers
from hierleap_viz.views.hosts import Hosts, is_local
from hierleap_viz.views.parts import markup, widgets
from hierleap_viz.views.store import Store

ONLY_HERE = "Only this machine can open this link. For a class, start with: {}"
NOT_SERVED = "Following needs the hierleap-viz command, or panel serve with its usual server, Tornado."
NOT_AUTHORIZED = "Following is off, because this server's authorize_callback cannot be asked about followers."


@dataclass(frozen=True)
class Terms:
    """On which a server takes followers. Without `hosts` it takes none."""

    hosts: Hosts | None = None
    refusal: str = ""
    cautions: tuple[str, ...] = ()


class Invitation(Viewer):
    terms: ClassVar[Terms] = Terms(refusal=NOT_SERVED)

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._show: followers.Show | None = None
        refusal = NOT_AUTHORIZED if pn.config.authorize_callback else self.terms.refusal
        self._button = widgets.button("Invite followers", "", self._open_or_close, "contained", disabled=bool(refusal))
        self._count = widgets.html(markup.note(refusal) * bool(refusal), min_width=150)
        self._link, self._code = widgets.Link("Link to follow"), widgets.html()
        self._details = pn.Column(self._link.row, self._code, margin=0, sizing_mode="stretch_width", visible=False)
        store.param.watch(self._count_followers, "refreshed")

    def __panel__(self) -> pn.Column:
        return widgets.card(
            "Let a class follow this run",
            "Followers see what Watch shows and can change nothing. Each can make their own copy of the run.",
            widgets.row(self._button, self._count, margin=(8, 0, 4, 0)),
            self._details,
            sizing_mode="stretch_width",
        )

    def _open_or_close(self) -> None:
        if self._show is not None:
            self._show.end()
            self._show, self._count.object = None, ""
        elif (hosts := self.terms.hosts) is not None and not self._button.disabled:
            self._show = followers.Show(self._store)
            address = urljoin(hosts.for_others(self._store.address), followers.PATH + self._show.key)
            code = segno.make_qr(address).svg_inline(light="white", omitsize=True, title="QR code of the link")
            only_here = [ONLY_HERE.format(hosts.opening)] * is_local(urlsplit(address).hostname or "")
            caution = "".join(markup.note(words, "text caution") for words in (*only_here, *self.terms.cautions))
            self._link.show(address)
            self._code.object = f'{caution}<div class="qr">{code}</div>'
        self._details.visible = self._show is not None
        self._button.label = "Invite followers" if self._show is None else "End the following"

    def _count_followers(self, _: Any) -> None:
        if self._show is not None and self._store.tab == "Share":
            self._count.object = markup.status(markup.count(len(self._show.followers), "follower"), "text")
