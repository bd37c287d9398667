def test_static_files_are_served_from_the_installed_apps(demo, page):
    assert page.goto(f"{demo.url}/static/console/icon.svg").headers["content-type"] == "image/svg+xml"
    assert demo.http.get("/static/unfold/css/styles.css").status_code == 200
    assert demo.http.get("/static/console/none.css").status_code == 404
    assert demo.http.get("/static/%2e%2e/settings.py").status_code == 404
