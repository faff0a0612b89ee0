package shop;

import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import javax.servlet.http.HttpSession;
import org.springframework.http.HttpStatus;
import org.springframework.http.ResponseEntity;
import org.springframework.web.bind.annotation.*;
import org.springframework.web.servlet.ModelAndView;
import org.springframework.web.servlet.support.ServletUriComponentsBuilder;

/** Plain handlers. There is no Result class, ResponseBodyAdvice or exception handler. */
@RestController
public class ShopController {
  public record Order(long id, String buyer, String phone, String password) {}

  @ResponseStatus(HttpStatus.NOT_FOUND)
  static class NoSuchOrder extends RuntimeException {}

  private static final Order ORDER =
      new Order(987654321098765433L, "张三", "13800001111", "hunter2");

  @GetMapping("/greeting")
  public String greeting() {
    return "Grüß Gott";
  }

  @GetMapping("/pickup-code")
  public String pickupCode() {
    return "123456";
  }

  @DeleteMapping("/cart")
  public void emptyCart() {}

  @GetMapping("/stock")
  public Map<String, Integer> stock() {
    return Map.of("tea", 12);
  }

  @GetMapping("/orders/{id}")
  public Order order(@PathVariable long id) {
    if (id != ORDER.id()) throw new NoSuchOrder();
    return ORDER;
  }

  @PostMapping("/orders")
  public ResponseEntity<Order> create(@RequestBody Order order) {
    URI location = ServletUriComponentsBuilder.fromCurrentRequest()
        .path("/{id}").buildAndExpand(order.id()).toUri();
    return ResponseEntity.created(location).body(order);
  }

  @GetMapping("/report")
  public String report() {
    throw new IllegalStateException("cannot reach jdbc:mysql://db.internal/shop");
  }

  @GetMapping("/latest")
  public ModelAndView latest() {
    return new ModelAndView("redirect:/orders/" + ORDER.id());
  }

  @GetMapping("/visits")
  public int visits(HttpSession session) {
    Integer before = (Integer) session.getAttribute("visits");
    int visits = before == null ? 1 : before + 1;
    session.setAttribute("visits", visits);
    return visits;
  }

  @GetMapping("/export")
  public ResponseEntity<byte[]> export() {
    return ResponseEntity.ok()
        .header("Content-Type", "text/csv;charset=UTF-8")
        .header("Content-Disposition", "attachment; filename=orders.csv")
        .body(("id,buyer\r\n" + ORDER.id() + ",张三\r\n").getBytes(StandardCharsets.UTF_8));
  }
}
