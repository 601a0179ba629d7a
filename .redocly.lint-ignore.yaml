# A WebSocket succeeds with 101, and has no 2xx answer to describe.
openapi.yaml:
  operation-2xx-response:
    - '#/paths/~1v1~1live/get/responses'
