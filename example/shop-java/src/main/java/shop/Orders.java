package shop;

import java.util.List;
import org.springframework.security.access.prepost.PreAuthorize;
import org.springframework.web.bind.annotation.*;

@RestController
class Orders {
  @GetMapping("/orders/{user}")
  @PreAuthorize("hasRole('ADMIN') or #user == principal.username")
  public List<String> of(@PathVariable String user) {
    return List.of();
  }
}
