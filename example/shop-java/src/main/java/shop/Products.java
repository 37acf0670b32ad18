package shop;

import java.util.List;
import org.springframework.web.bind.annotation.*;

@RestController
@RequestMapping("/products")
class Products {
  @GetMapping
  List<String> list() {
    return List.of("tea");
  }

  @DeleteMapping("/{id}")
  void remove(@PathVariable long id) {}
}
