def test_the_deploy_check_is_clean_with_an_https_url_and_warns_without(store):
    check = ("check", "--deploy", "--fail-level", "WARNING")
    assert "no issues" in store.run(*check, AUTHZ_PUBLIC_URL="https://authz.example").stdout
    assert "SESSION_COOKIE_SECURE" in store.run(*check, check=False).stderr


def test_the_migrations_match_the_models(store):
    assert "No changes detected" in store.run("makemigrations", "--check", "--dry-run").stdout
