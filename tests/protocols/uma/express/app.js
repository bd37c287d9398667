// A resource server guarded by keycloak-connect. Usage: node app.js SERVER_URL
const express = require('express')
const Keycloak = require('keycloak-connect')

const keycloak = new Keycloak({}, {
  realm: 'shop',
  'auth-server-url': process.argv[2],
  resource: 'api',
  'bearer-only': true,
  credentials: { secret: 'api-secret' }
})
const app = express()
const ok = (request, response) => response.json(request.permissions || [])
const region = (request) => ({ region: [request.query.region] })

app.use(keycloak.middleware())
app.get('/staff', keycloak.protect('realm:staff'), ok)
app.get('/orders', keycloak.enforcer('orders:view'), ok)
app.get('/refund', keycloak.enforcer('orders:refund'), ok)
app.get('/both', keycloak.enforcer(['orders:view', 'reports']), ok)
app.get('/unknown', keycloak.enforcer(['orders:view', 'ghost']), ok)
app.get('/by-token', keycloak.enforcer('orders:refund', { response_mode: 'token' }), ok)
app.get('/stock', keycloak.enforcer('stock:view', { claims: region }), ok)

const server = app.listen(0, '127.0.0.1', () => console.log(server.address().port))
