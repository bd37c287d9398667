"""The routes that name a realm in another way than by a prefix."""

from django.urls import re_path

from protocols.oauth import views

urlpatterns = [re_path(r"^(?:auth/)?realms/(?P<realm>[^/]+)/?$", views.realm_base)]
