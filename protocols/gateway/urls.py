from django.urls import re_path

from protocols.gateway.incept import incept

urlpatterns = [re_path(r"^gateway/incept(?P<path>/.*)\Z", incept)]
