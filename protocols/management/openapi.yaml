# The hand-written part of the OpenAPI document. documentation.py adds the management API.
openapi: 3.1.0
info:
  title: authzserver
  version: "1"
  description: |
    The decision routes and the management API.

    A decision route also answers under `/auth/realms/{realm}`, and at the root for the default realm.
    Its caller needs the scope `pdp`, unless the realm has a policy for the resource type `PDP`.
    A denial is a 200: 401 and 403 concern the caller.

    The OAuth and UMA endpoints are listed by each realm's `/.well-known/openid-configuration`
    and `/.well-known/uma2-configuration`.
security: [{bearer: []}]

paths:
  /realms/{realm}/access/v1/evaluation:
    parameters: &realm [$ref: "#/components/parameters/realm"]
    post:
      operationId: authzen_evaluation
      tags: [AuthZEN]
      summary: Decide one request
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Evaluation"}
            example:
              subject: {type: user, id: alice}
              action: {name: read}
              resource: {type: record, id: record-1}
      responses:
        "200":
          description: The decision.
          content: {application/json: {schema: {$ref: "#/components/schemas/Answer"}}}
        <<: &failures
          "400": {$ref: "#/components/responses/Invalid"}
          "401": {$ref: "#/components/responses/Unauthenticated"}
          "403": {$ref: "#/components/responses/Forbidden"}
          "404": {$ref: "#/components/responses/NoRealm"}
          "413": {$ref: "#/components/responses/TooLarge"}
          "503": {$ref: "#/components/responses/Unavailable"}

  /realms/{realm}/access/v1/evaluations:
    parameters: *realm
    post:
      operationId: authzen_evaluations
      tags: [AuthZEN]
      summary: Decide a batch
      description: |
        The top-level members are defaults, and an item's member replaces its default whole.
        An invalid item is a denial with an error. Without items, the call is one evaluation.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Evaluations"}
            example:
              subject: {type: user, id: alice}
              resource: {type: record, id: record-2}
              evaluations: [{action: {name: read}}, {action: {name: write}}]
      responses:
        "200":
          description: The decisions, in order.
          content:
            application/json:
              schema:
                oneOf:
                  - type: object
                    required: [evaluations]
                    properties:
                      evaluations: {type: array, items: {$ref: "#/components/schemas/Answer"}}
                  - $ref: "#/components/schemas/Answer"
        <<: *failures

  /realms/{realm}/.well-known/authzen-configuration:
    parameters: *realm
    get:
      operationId: authzen_configuration
      tags: [AuthZEN]
      summary: List the realm's AuthZEN endpoints
      security: []
      responses:
        "200":
          description: The discovery document.
          content:
            application/json:
              schema: {type: object, required: [policy_decision_point, access_evaluation_endpoint]}
        "404": {$ref: "#/components/responses/NoRealm"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: An API key or an access token of the realm.}
    identityToken:
      type: apiKey
      in: header
      name: Authorization
      description: "`Token` followed by a token from the identity routes."
    basic: {type: http, scheme: basic, description: A user's name and password.}

  parameters:
    realm: {name: realm, in: path, required: true, schema: {type: string}, example: certification}

  responses:
    Invalid:
      description: The request is not valid, or is past a limit.
      content: &message {application/json: {schema: {type: string}}}
    Unauthenticated: {description: "The credential is missing, or not valid in this realm.", content: *message}
    Forbidden: {description: The caller may not ask for decisions., content: *message}
    NoRealm: {description: There is no such realm., content: *message}
    TooLarge: {description: The body is too large., content: *message}
    Unavailable: {description: The database does not answer., content: *message}

  schemas:
    Party:
      description: A subject or a resource. A property replaces the stored one of that name.
      type: object
      required: [type, id]
      properties:
        type: &name {type: string, minLength: 1}
        id: *name
        properties: &object {type: object}
    Action:
      type: object
      required: [name]
      properties: {name: *name, properties: *object}
    Evaluation:
      type: object
      required: [subject, action, resource]
      properties: &question
        subject: {$ref: "#/components/schemas/Party"}
        action: {$ref: "#/components/schemas/Action"}
        resource: {$ref: "#/components/schemas/Party"}
        context: *object
    Evaluations:
      type: object
      properties:
        <<: *question
        evaluations: {type: array, items: {type: object, properties: *question}}
        options:
          type: object
          properties:
            evaluations_semantic: {type: string, enum: [execute_all, deny_on_first_deny, permit_on_first_permit]}
    Answer:
      type: object
      required: [decision]
      properties:
        decision: {type: boolean}
        context:
          type: object
          properties:
            reason: {type: string}
            error:
              type: object
              properties: {status: {type: integer}, message: {type: string}}
            obligations: &notices {type: array, items: {$ref: "#/components/schemas/Notice"}}
            advice: *notices
