// Stands in for the app and for Android's clock. It takes a command on each line, and prints a line in answer.
import example.sofakey.Sofakey
import example.sofakey.SofakeyException
import java.io.File

fun main(args: Array<String>) {
    val (issuer, folder) = args
    var clock = 0L
    val sofakey = Sofakey(issuer, "android-tv", File(folder)) { clock }

    fun obey(words: List<String>): String {
        when (words[0]) {
            "token" -> return sofakey.accessToken()
            "sign-in" -> sofakey.signIn("Den") { println(it.userCode) }
            "rejected" -> sofakey.rejected()
            "pass" -> clock += words[1].toLong() * 1000
            else -> error("unknown command ${words[0]}")
        }
        return "ok"
    }

    for (line in generateSequence(::readlnOrNull)) {
        try {
            println(obey(line.split("\t")))
        } catch (error: SofakeyException) {
            println(error.reason)
        }
    }
}
