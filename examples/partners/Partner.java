// Verifies an rsa-json or rsa-base64-url response, or seals a request. Java 11 or later, no libraries.
// Usage: java Partner.java verify public.pem < response
//        java Partner.java seal private.pem [base64-url] < request.json
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.net.URLDecoder;
import java.net.URLEncoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.Signature;
import java.security.SignatureException;
import java.security.spec.PKCS8EncodedKeySpec;
import java.security.spec.X509EncodedKeySpec;
import java.time.Instant;
import java.util.Base64;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

// Bodies are held as ISO-8859-1, which maps each byte to one character, so no byte changes on the way.
public class Partner {
  static final Pattern END = Pattern.compile(",\"timestamp\":(\\d+)(,\"sign\":\"([A-Za-z0-9+/=]+)\")}$");

  /** Returns the signed JSON, or throws. */
  static byte[] verify(byte[] response, byte[] publicKey) throws GeneralSecurityException {
    String body = new String(response, ISO_8859_1).trim();
    if (!body.startsWith("{")) {
      body = new String(Base64.getDecoder().decode(URLDecoder.decode(body, ISO_8859_1)), ISO_8859_1);
    }
    Matcher end = END.matcher(body);
    if (!end.find()) throw new SignatureException("no signature");
    byte[] signed = (body.substring(0, end.start(2)) + "}").getBytes(ISO_8859_1);

    Signature rsa = Signature.getInstance("SHA256withRSA");
    rsa.initVerify(KeyFactory.getInstance("RSA").generatePublic(new X509EncodedKeySpec(publicKey)));
    rsa.update(signed);
    if (!rsa.verify(Base64.getDecoder().decode(end.group(3)))) throw new SignatureException("bad signature");
    long age = Instant.now().getEpochSecond() - Long.parseLong(end.group(1));
    if (Math.abs(age) > 300) throw new SignatureException("stale timestamp");
    return signed;
  }

  /** Appends timestamp and sign to a JSON object in UTF-8. */
  static byte[] seal(byte[] json, byte[] privateKey, boolean encode) throws GeneralSecurityException {
    String object = new String(json, ISO_8859_1).trim();
    if (!object.startsWith("{") || !object.endsWith("}")) throw new IllegalArgumentException("not a JSON object");
    String members = object.substring(1, object.length() - 1);
    String start = "{" + members + (members.isBlank() ? "" : ",") + "\"timestamp\":" + Instant.now().getEpochSecond();

    Signature rsa = Signature.getInstance("SHA256withRSA");
    rsa.initSign(KeyFactory.getInstance("RSA").generatePrivate(new PKCS8EncodedKeySpec(privateKey)));
    rsa.update((start + "}").getBytes(ISO_8859_1));
    byte[] sealed = (start + ",\"sign\":\"" + Base64.getEncoder().encodeToString(rsa.sign()) + "\"}").getBytes(ISO_8859_1);
    return encode ? URLEncoder.encode(Base64.getEncoder().encodeToString(sealed), ISO_8859_1).getBytes(ISO_8859_1) : sealed;
  }

  public static void main(String[] args) throws Exception {
    byte[] key = Base64.getMimeDecoder().decode(Files.readString(Path.of(args[1])).replaceAll("-----.*?-----", ""));
    byte[] input = System.in.readAllBytes();
    boolean seals = args[0].equals("seal");
    try {
      System.out.write(seals ? seal(input, key, args.length > 2) : verify(input, key));
      System.out.flush();
    } catch (GeneralSecurityException | IllegalArgumentException error) {
      System.err.println((seals ? "not sealed: " : "not verified: ") + error.getMessage());
      System.exit(1);
    }
  }
}
