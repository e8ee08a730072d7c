import com.unboundid.ldap.listener.InMemoryDirectoryServer;
import com.unboundid.ldap.listener.InMemoryDirectoryServerConfig;
import com.unboundid.ldap.listener.InMemoryListenerConfig;
import java.net.InetAddress;

/** Serves an LDIF file on loopback. The arguments are the base DN, the port and the file. */
public class Directory {
  public static void main(String[] args) throws Exception {
    var config = new InMemoryDirectoryServerConfig(args[0]);
    var loopback = InetAddress.getByName("127.0.0.1");
    config.setListenerConfigs(InMemoryListenerConfig.createLDAPConfig("ldap", loopback, Integer.parseInt(args[1]), null));
    var server = new InMemoryDirectoryServer(config);
    server.importFromLDIF(true, args[2]);
    server.startListening();
    System.out.println("listening");
  }
}
