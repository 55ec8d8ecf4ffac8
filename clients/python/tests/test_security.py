import copy
import subprocess

import pytest
import trustme

import aoii_gym
from support import find_binary

TOKEN = "correct-horse-battery-staple"


@pytest.fixture
def token_file(tmp_path):
    file = tmp_path / "token"
    file.write_text(TOKEN + "\n")
    return file


@pytest.fixture
def guarded(serve, token_file):
    return serve("--token-file", token_file).address


def test_a_token_comes_from_an_argument_a_variable_or_a_file(make_at, guarded, token_file):
    assert copy.deepcopy(make_at(address=guarded, token=TOKEN)).reset()[0].shape == (18,)
    for name, value in [("AOII_GYM_TOKEN", TOKEN), ("AOII_GYM_TOKEN_FILE", str(token_file))]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv(name, value)
            assert make_at(address=guarded).reset()[0].shape == (18,)
            assert aoii_gym.evaluate("maup", address=guarded, steps=10_000).cost > 0


@pytest.mark.parametrize("token", [None, "wrong-horse"])
def test_a_missing_or_wrong_token_is_refused_without_being_shown(make_at, guarded, token):
    with pytest.raises(PermissionError, match="AOII_GYM_TOKEN") as error:
        make_at(address=guarded, token=token)
    assert "horse" not in str(error.value)


def test_a_token_that_cannot_be_sent_is_refused_without_being_shown(make_at, guarded):
    with pytest.raises(ValueError, match="one line") as error:
        make_at(address=guarded, token="two\nhorses")
    assert "horse" not in str(error.value)


def test_a_misspelt_argument_does_not_show_the_token(make_at, guarded):
    with pytest.raises(ValueError, match="senario") as error:
        make_at(address=guarded, token=TOKEN, senario="paper-risk")
    assert TOKEN not in str(error.value)


@pytest.mark.parametrize("num_envs", [None, 2])
def test_the_token_is_in_no_repr(make_at, guarded, num_envs):
    env = make_at(num_envs, address=guarded, token=TOKEN)
    assert TOKEN not in repr([env, env.spec, vars(env), copy.deepcopy(env.spec)])


def test_tls_trusts_the_given_authority_alone(make_at, serve, tmp_path, monkeypatch):
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1", "localhost")
    ca, other_ca, cert, key = (tmp_path / name for name in ("ca", "other", "cert", "key"))
    authority.cert_pem.write_to_path(ca)
    trustme.CA().cert_pem.write_to_path(other_ca)
    certificate.cert_chain_pems[0].write_to_path(cert)
    certificate.private_key_pem.write_to_path(key)
    address = serve("--tls-cert", cert, "--tls-key", key).address

    assert make_at(address=address, tls_ca=ca).reset()[0].shape == (18,)
    by_name = address.replace("127.0.0.1", "localhost")
    assert make_at(address=by_name, tls_ca=ca).reset()[0].shape == (18,)
    # A container's health check knows no certificate.
    gone = serve()
    gone.kill()
    health = [find_binary(), "status", "--health", "--address", f"{gone.address},{address}"]
    assert subprocess.check_output(health, text=True) == "SERVING\n"
    assert subprocess.run([*health, "--tls-ca", other_ca], check=False).returncode == 1
    for wrong in (other_ca, None):
        with pytest.raises(ConnectionError, match="TLS"):
            make_at(address=address, tls_ca=wrong, timeout=0.2)
    with pytest.raises(ValueError, match="no PEM certificate"):
        make_at(address=address, tls_ca=key)
    monkeypatch.setenv("AOII_GYM_TLS_CA", str(ca))
    assert make_at(address=address).reset()[0].shape == (18,)
