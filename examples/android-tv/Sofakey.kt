// Signs an Android TV or Fire TV app in by a code, and keeps it signed in. It needs Android 8 and no library.
// Every method blocks, so call it off the main thread, on one instance for the whole app:
//
//   val sofakey = Sofakey("https://login.example.com", "android-tv", noBackupFilesDir, SystemClock::elapsedRealtime)
//   if (!sofakey.isSignedIn) sofakey.signIn("Living room") { code -> runOnUiThread { show(code) } }
//   play(film, sofakey.accessToken())
//
// `npm run test:samples` runs this file on a desktop JVM against a real server. It has not run on a device.
package example.sofakey

import java.io.File
import java.io.FileOutputStream
import java.io.IOException
import java.net.HttpURLConnection
import java.net.URI
import java.nio.channels.FileChannel
import java.nio.file.Files
import java.nio.file.StandardCopyOption
import kotlin.random.Random
import org.json.JSONException
import org.json.JSONObject

private const val DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code"

/** What ends a sign-in. Anything else is tried again. */
private val FINAL = setOf("access_denied", "expired_token", "invalid_grant", "invalid_request", "pin_required")

/** [reason] is the server's `meta.reason`, or `unreachable` if there was no reply, or one that is not sofakey's. */
class SofakeyException(val reason: String, val retryAfter: Long = 0) : Exception(reason)

class Code(val userCode: String, val uri: String, val qrUri: String)

/**
 * @param folder must be left out of backups: a restored refresh token is stale, and ends the session as stolen.
 * @param now gives milliseconds on a clock that runs in standby, which `System.nanoTime` does not.
 */
class Sofakey(private val issuer: String, private val clientId: String, folder: File, private val now: () -> Long) {
    private class Access(val token: String, val refreshAt: Long, val expiresAt: Long)

    private val file = File(folder, "sofakey-refresh-token")
    private var access: Access? = null
    private var failure: SofakeyException? = null
    private var failures = 0
    private var retryAt = 0L

    /** True offline too. */
    val isSignedIn get() = file.exists()

    /** Waits through any outage until the viewer decides. Interrupt the thread to give up. */
    @Synchronized
    fun signIn(deviceName: String, onTrouble: (String) -> Unit = {}, show: (Code) -> Unit) {
        val device = JSONObject().put("client_id", clientId).put("device_name", deviceName)
        val codes = keepTrying(onTrouble) { post("/device", device, 200) { it.getJSONObject("attributes") } }
        show(Code(codes.getString("user_code"), codes.getString("verification_uri"), codes.optString("qr_code_uri")))
        val credentials = JSONObject().put("device_code", codes.getString("device_code"))
        store(keepTrying(onTrouble) { grant(DEVICE_GRANT, credentials) })
    }

    /** Ask before every request. In an outage it gives the token that it has, while that lasts. */
    @Synchronized
    fun accessToken(): String {
        if (access?.let { now() < it.refreshAt } != true && now() >= retryAt) refresh()
        return access?.takeIf { now() < it.expiresAt }?.token ?: throw failure ?: SofakeyException("unreachable")
    }

    /** Call this when one of your services answers 401, and then ask for [accessToken] again. */
    @Synchronized
    fun rejected() {
        access = null
    }

    private fun refresh() {
        if (!isSignedIn) throw SofakeyException("signed_out")
        try {
            // Only a token that was read back from storage is ever sent. After a lost reply that is the same one.
            store(grant("refresh_token", JSONObject().put("refresh_token", file.readText())))
        } catch (error: SofakeyException) {
            if (error.reason == "invalid_grant") {
                file.delete()
                access = null
                throw SofakeyException("signed_out")
            }
            failure = error
            retryAt = now() + backOff(error)
        } catch (_: IOException) {
            // Storage failed. The stored token stays good until a newer one is used, so the session is safe.
        }
    }

    /** Keeps the access token in memory, and gives the refresh token. */
    private fun grant(type: String, credentials: JSONObject): String {
        val askedAt = now()
        val body = JSONObject().put("grant_type", type).put("credentials", credentials.put("client_id", clientId))
        // Only 201 has tokens: 202 means that the viewer has not decided yet.
        return post("/access_tokens", body, 201) { data ->
            val tokens = data.getJSONObject("attributes")
            val life = data.getJSONObject("meta").getLong("expires_in") * 1000
            access = Access(tokens.getString("access_token"), askedAt + life * 80 / 100, askedAt + life * 95 / 100)
            tokens.getString("refresh_token")
        }
    }

    /** A power cut leaves the old token or the new one, and never a part of either. */
    private fun store(token: String) {
        val draft = File("$file.new")
        FileOutputStream(draft).use {
            it.write(token.toByteArray())
            it.fd.sync()
        }
        Files.move(draft.toPath(), file.toPath(), StandardCopyOption.ATOMIC_MOVE)
        FileChannel.open(file.toPath().parent).use { it.force(true) }
    }

    private fun <T> keepTrying(onTrouble: (String) -> Unit, request: () -> T): T {
        while (true) {
            try {
                return request()
            } catch (error: SofakeyException) {
                if (error.reason in FINAL) throw error
                val isWaiting = error.reason == "authorization_pending" || error.reason == "slow_down"
                if (isWaiting) failures = 0 else onTrouble(error.reason)
                Thread.sleep(if (isWaiting) maxOf(error.retryAfter, 1) * 1000 else backOff(error))
            }
        }
    }

    /** Milliseconds. They are random, so that TVs do not all come back at once. */
    private fun backOff(error: SofakeyException): Long {
        val most = minOf(60_000L, 1000L shl minOf(++failures, 6))
        return error.retryAfter * 1000 + Random.nextLong(most / 2, most)
    }

    private fun <T> post(path: String, body: JSONObject, success: Int, read: (JSONObject) -> T): T {
        val http = URI("$issuer/api/auth/v1$path").toURL().openConnection() as HttpURLConnection
        try {
            http.connectTimeout = 15_000
            http.readTimeout = 15_000
            http.instanceFollowRedirects = false
            http.doOutput = true
            http.setRequestProperty("Content-Type", "application/json")
            http.outputStream.use { it.write(body.toString().toByteArray()) }
            val status = http.responseCode
            val stream = if (status < 400) http.inputStream else http.errorStream
            val reply = JSONObject(stream?.use { it.reader().readText() } ?: "")
            if (status == success) return read(reply.getJSONObject("data")).also { failures = 0 }
            // Only an error in sofakey's own shape is believed, since a proxy's page may have any status.
            val error = reply.getJSONArray("errors").getJSONObject(0)
            if (error.getString("status") != "$status") throw SofakeyException("unreachable")
            val retryAfter = http.getHeaderField("Retry-After")?.toLongOrNull() ?: 0
            throw SofakeyException(error.getJSONObject("meta").getString("reason"), retryAfter)
        } catch (_: IOException) {
            throw SofakeyException("unreachable")
        } catch (_: JSONException) {
            throw SofakeyException("unreachable")
        } finally {
            http.disconnect()
        }
    }
}
