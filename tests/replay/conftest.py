import pytest


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Save lines as a log, and return its path."""

    def save(lines, name="log"):
        path = tmp_path_factory.mktemp("logs") / name
        path.write_text("".join(f"{line}\n" for line in lines))
        return path

    return save
