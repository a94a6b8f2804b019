from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpt_tasks import InputError
from lpt_tasks.settings.addresses import Address
from lpt_tasks.settings.passwords import concealed
from lpt_tasks.settings.reading import SourceSettings


def address(url):
    return Address(SourceSettings.checked(source=url).source)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://me:pw@host:5432/db", "postgresql://me:***@host:5432/db"),
        (
            "postgresql://me@corp.com:p@s/s#?w@host/db?application_name=a@b",
            "postgresql://me@corp.com:***@host/db?application_name=a@b",
        ),
        ("postgresql://me:12345@host/db", "postgresql://me:***@host/db"),
        (
            "postgresql://host:5432/db?user=me@corp&password=pw&sslmode=require",
            "postgresql://host:5432/db?user=me@corp&password=***&sslmode=require",
        ),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dpw", "mssql+pyodbc:///?odbc_connect=***"),
        ("databricks://host?access_token=pw", "databricks://host?access_token=***"),
        ("postgresql://me:${PW}@host/db", None),
        ("postgresql://me:${block:secret/pw}@host/db?passfile=/a/b", None),
        ("postgresql://me@[::1]:5432/db", None),
    ],
)
def test_a_setting_shows_no_secret(url, shown):
    assert SourceSettings.checked(source=url).source == concealed(url) == (shown or url)


@given(st.text("ab1:/@#?&$ é'\\", min_size=1))
def test_any_password_reaches_the_driver_whole(password):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PW", f"<{password}%41>")
        for written, meant in ((password, password), ("${PW}", f"<{password}%41>")):
            found = address(f"postgresql://me:{written}@host/db")
            escaped = found.url.removeprefix("postgresql://me:").removesuffix("@host/db")
            assert unquote(escaped) == meant and not {*"@/#?"} & {*escaped}
            assert found.scrubbed(f"bad {meant} here") == "bad *** here"


@pytest.mark.parametrize(
    ("url", "said"),
    [
        ("postgresql://me:${UNSET}@h/d", "UNSET is not set"),
        ("${HOME}", "must hold the URL"),
        ("postgresql://you:***@h/d", "never stored"),
    ],
)
def test_a_secret_that_is_not_there_is_named(url, said):
    with pytest.raises(InputError, match=said):
        address(url)


@pytest.mark.parametrize(
    "options", ["", "?ssl-mode=REQUIRED", "?sslmode", "?a.b=1", "?&sslmode=require", "?user=me@corp"]
)
@pytest.mark.parametrize("password", ["Secret", "12?x=Secret", "a@b?c=Secret"])
def test_a_password_is_hidden_whatever_options_follow(password, options):
    assert concealed(f"mysql://u:{password}@db:1/shop{options}") == f"mysql://u:***@db:1/shop{options}"


@pytest.mark.parametrize(
    "text",
    [
        "host=db port=1 password=Secret",
        " postgresql://u:Secret@db/shop",
        '"postgresql://u:Secret@db/shop"',
        "postgresql:/u:Secret@db/shop",
        ["postgresql://u:Secret@db/shop"],
    ],
)
def test_what_is_nearly_a_url_is_refused_without_its_password(text):
    with pytest.raises(InputError) as refusal:
        SourceSettings.checked(source=text)
    assert "Secret" not in str(refusal.value) + concealed(str(text))
