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
