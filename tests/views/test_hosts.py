import pytest

from hierleap_viz.views.hosts import Hosts


@pytest.mark.parametrize(
    ("named", "origin"),
    [
        ("LAB.example", "https://lab.example"),
        ("lab.example:443", "https://lab.example"),
        ("https://lab.example:8443/class/", "https://lab.example:8443"),
        ("*.example", "http://lab.example"),
    ],
)
def test_a_proxy_is_trusted_however_its_name_is_written(named, origin):
    hosts = Hosts("localhost", 5006, [named])
    assert hosts.admit("lab.example") and hosts.trust(origin, "localhost:5006")
    assert not hosts.admit("lab.test") and not hosts.trust("https://lab.test", "localhost:5006")


@pytest.mark.parametrize("named", ["", ":80", "lab.example:http"])
def test_what_is_no_name_is_refused(named):
    with pytest.raises(ValueError, match="--allow-host takes a name such as"):
        Hosts("localhost", 5006, [named])


def test_a_link_made_through_a_tunnel_gives_others_the_servers_own_port():
    assert Hosts("192.0.2.7", 5006).for_others("http://localhost:8000/") == "http://192.0.2.7:5006/"


def test_panel_serve_without_an_address_is_for_this_machine_and_those_named():
    plain, named = Hosts(None, 5006, by_panel=True), Hosts(None, 5006, ["192.0.2.7:5006"], by_panel=True)
    assert [plain.admit(host) for host in ("127.0.0.1:1", "192.0.2.7:5006", "lab.example")] == [True, False, False]
    assert "--allow-websocket-origin lab.example:5006, or with --address 0.0.0.0" in plain.refusal("lab.example:5006")
    assert plain.for_others("http://localhost:5006/dashboard") == "http://localhost:5006/dashboard"
    assert named.for_others("http://localhost:5006/dashboard") == "http://192.0.2.7:5006/dashboard"
    assert named.trust("http://192.0.2.7:5006", "192.0.2.7:5006")
    assert not named.trust("http://192.0.2.8:5006", "192.0.2.8:5006")
