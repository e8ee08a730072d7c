import org.springframework.security.oauth2.jwt.JwtDecoder;
import org.springframework.security.oauth2.jwt.JwtDecoders;
import org.springframework.security.oauth2.jwt.JwtException;

/** A service that knows only its issuer. Takes that and some tokens, and prints a verdict on each. */
public class Decode {
  public static void main(String[] args) {
    JwtDecoder decoder = JwtDecoders.fromIssuerLocation(args[0]);
    for (int index = 1; index < args.length; index++) {
      try {
        System.out.println("accepted " + decoder.decode(args[index]).getSubject());
      } catch (JwtException refusal) {
        System.out.println("refused " + refusal.getMessage());
      }
    }
  }
}
