' Stands in for the app. It takes a command on each line, and prints a line in answer.
sub Main()
    rig = CreateObject("TestRig")
    auth = Sofakey(rig.Issuer(), "roku")
    while true
        words = rig.NextCommand()
        result = {}
        if words[0] = "token" then result = auth.accessToken()
        if words[0] = "sign-in" then result = { reason: auth.signIn(words[1], words[2]).reason }
        if words[0] = "link" then result = { reason: auth.signInWithLinkToken(words[1]).reason }
        if words[0] = "link-token" then result = { token: auth.linkToken }
        if words[0] = "rejected" then auth.rejected()
        if words[0] = "pass" then rig.Pass(words[1])

        answer = "ok"
        if result.token <> invalid then answer = result.token
        if result.reason <> invalid then answer = result.reason
        rig.Say(answer)
    end while
end sub
