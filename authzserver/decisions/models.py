import msgspec
from django.db import models

from policies import Decision, Request


class Entry(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """One decision of a record."""

    decision: Decision
    #: None where the record's inputs had outgrown their limit.
    request: Request | None = None
    #: Whether sensitive properties were taken out of the request.
    redacted: bool = False


_decode_entries = msgspec.json.Decoder(list[Entry]).decode


class DecisionRecord(models.Model):
    """One call, with all of its decisions. Its subject, action, resource and result are those of the first
    refusal, if there is one.
    """

    realm = models.CharField(max_length=100)
    time = models.DateTimeField()
    caller = models.CharField(max_length=300)
    protocol = models.CharField(max_length=20)
    request_id = models.CharField(max_length=300, blank=True)
    policy_version = models.IntegerField()
    subject = models.CharField(max_length=300)
    action = models.CharField(max_length=300)
    resource = models.CharField(max_length=300)
    result = models.CharField(max_length=20)
    permits = models.IntegerField()
    refusals = models.IntegerField()
    #: The further subjects and resources of a batch, each between line breaks.
    others = models.TextField(blank=True)
    entries_json = models.TextField()
    #: About how many bytes the record takes.
    size = models.IntegerField()

    class Meta:
        indexes = [
            models.Index(fields=["time", "size"]),
            models.Index(fields=["subject"]),
            models.Index(fields=["resource"]),
            models.Index(
                fields=["request_id"], condition=~models.Q(request_id=""), name="decisions_request_id"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.subject} {self.action} {self.resource}"

    @property
    def entries(self) -> list[Entry]:
        return _decode_entries(self.entries_json)
