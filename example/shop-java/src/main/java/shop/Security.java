package shop;

import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.http.HttpMethod;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.web.SecurityFilterChain;

@Configuration
@EnableMethodSecurity
class Security {
  @Bean
  SecurityFilterChain chain(HttpSecurity http) throws Exception {
    return http
      .httpBasic(Customizer.withDefaults())
      .authorizeHttpRequests(rules -> rules
        .requestMatchers(HttpMethod.GET, "/products/**").permitAll()
        .requestMatchers("/products/**").hasRole("ADMIN")
        .anyRequest().authenticated())
      .build();
  }
}
