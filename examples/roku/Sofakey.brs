' Signs a Roku app in on the device, and keeps it signed in.
' Every method blocks, so keep one of these in a Task that lasts as long as the app:
'
'   auth = Sofakey("https://login.example.com", "roku")
'   if not auth.isSignedIn() then result = auth.signIn(username, password)
'   result = auth.accessToken()
'   if result.reason = invalid then play(film, result.token)
'
' A result has a `token` or a `reason`: the server's meta.reason, "unreachable", "storage_failed" or "signed_out".
' `npm run test:samples` runs this file in the brs interpreter against a real server. It has not run on a device.

function Sofakey(issuer as string, clientId as string) as object
    registry = CreateObject("roRegistrySection", "sofakey")
    return {
        issuer: issuer
        clientId: clientId
        registry: registry
        refreshToken: registry.Read("refresh_token") ' Always one that has been flushed, or "".
        linkToken: invalid ' For Automatic Account Link, if the client has the link_token grant.
        access: invalid
        failure: invalid
        failures: 0

        isSignedIn: function() as boolean
            return m.refreshToken <> ""
        end function
        signIn: function(username as string, password as string) as object
            return m.signInBy("password", { "username": username, "password": password })
        end function
        signInWithLinkToken: function(linkToken as string) as object
            return m.signInBy("urn:sofakey:grant-type:link-token", { "link_token": linkToken })
        end function
        ' Call this when one of your services answers 401, and then ask for accessToken again.
        rejected: sub()
            m.access = invalid
        end sub
        accessToken: Sofakey_accessToken
        signInBy: Sofakey_signInBy
        refresh: Sofakey_refresh
        grant: Sofakey_grant
        store: Sofakey_store
    }
end function

' One try. With one_session_per_serial, the viewer's next try replaces a session whose reply was lost.
function Sofakey_signInBy(grantType as string, credentials as object) as object
    credentials["device_name"] = "Roku"
    credentials["serial_number"] = CreateObject("roDeviceInfo").GetChannelClientId()
    result = m.grant(grantType, credentials)
    if result.reason <> invalid or m.isSignedIn() then return result
    m.access = invalid
    return { reason: "storage_failed" }
end function

' Ask before every request. In an outage it gives the token that it has, while that lasts.
function Sofakey_accessToken() as object
    if m.isSignedIn() and not Sofakey_lasts(m.access, 0.8) and not Sofakey_lasts(m.failure, 1) then m.refresh()
    if not m.isSignedIn() then return { reason: "signed_out" }
    if Sofakey_lasts(m.access, 0.95) then return { token: m.access.token }
    if m.failure <> invalid then return { reason: m.failure.reason }
    return { reason: "unreachable" }
end function

' After a lost reply this sends the same token again, which stays good until a newer one is used.
sub Sofakey_refresh()
    result = m.grant("refresh_token", { "refresh_token": m.refreshToken })
    if result.reason = invalid then return
    if result.reason = "invalid_grant"
        m.store("")
        m.refreshToken = ""
        m.access = invalid
        return
    end if
    ' The wait is random, so that TVs do not all come back at once.
    if m.failures < 6 then m.failures = m.failures + 1
    pause = result.retryAfter + 2 ^ m.failures * (0.5 + Rnd(0) / 2)
    m.failure = { reason: result.reason, since: Sofakey_now(), seconds: pause }
end sub

function Sofakey_grant(grantType as string, credentials as object) as object
    askedAt = Sofakey_now()
    credentials["client_id"] = m.clientId
    reply = Sofakey_post(m.issuer + "/api/auth/v1/access_tokens", { "grant_type": grantType, "credentials": credentials })
    token = Sofakey_at(reply.body, ["data", "attributes", "access_token"])
    if reply.status = 201 and token <> invalid
        data = reply.body.data
        m.store(data.attributes.refresh_token)
        m.access = { token: token, since: askedAt, seconds: data.meta.expires_in }
        m.linkToken = data.meta.link_token
        m.failure = invalid
        m.failures = 0
        return { token: token }
    end if
    ' Only an error in sofakey's own shape is believed, since a proxy's page may have any status.
    reason = Sofakey_at(reply.body, ["errors", 0, "meta", "reason"])
    status = Sofakey_at(reply.body, ["errors", 0, "status"])
    if reason = invalid or FormatJson(status) <> FormatJson(reply.status.ToStr()) then reason = "unreachable"
    return { reason: reason, retryAfter: reply.retryAfter }
end function

' A token is used only once it would survive a power cut. Until then the one before it serves.
sub Sofakey_store(token as string)
    if m.registry.Write("refresh_token", token) and m.registry.Flush() then m.refreshToken = token
end sub

function Sofakey_post(url as string, body as object) as object
    port = CreateObject("roMessagePort")
    http = CreateObject("roUrlTransfer")
    http.SetMessagePort(port)
    http.SetCertificatesFile("common:/certs/ca-bundle.crt")
    http.RetainBodyOnError(true) ' Only the body tells invalid_grant from a proxy's 400.
    http.SetUrl(url)
    http.AddHeader("Content-Type", "application/json")
    event = invalid
    if http.AsyncPostFromString(FormatJson(body)) then event = Wait(15000, port)
    if Type(event) <> "roUrlEvent"
        http.AsyncCancel()
        return { status: 0, retryAfter: 0 }
    end if
    reply = { status: event.GetResponseCode(), body: ParseJson(event.GetString()), retryAfter: 0 }
    retryAfter = event.GetResponseHeaders()["retry-after"]
    if retryAfter <> invalid then reply.retryAfter = retryAfter.ToInt()
    return reply
end function

' What lies at `path` in JSON of any shape, or invalid.
function Sofakey_at(value as dynamic, path as object) as dynamic
    for each key in path
        container = "roArray"
        if GetInterface(key, "ifString") <> invalid then container = "roAssociativeArray"
        if Type(value) <> container then return invalid
        value = value[key]
    end for
    return value
end function

' Whether less than `share` of a span has passed. It asks the clock, because that runs in standby too.
function Sofakey_lasts(span as dynamic, share as float) as boolean
    if span = invalid then return false
    age = Sofakey_now() - span.since
    return age >= 0 and age < span.seconds * share
end function

function Sofakey_now() as integer
    return CreateObject("roDateTime").AsSeconds()
end function
