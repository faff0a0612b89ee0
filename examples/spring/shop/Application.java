package shop;

import java.util.List;
import org.apache.catalina.core.StandardContext;
import org.apache.catalina.startup.Tomcat;
import org.springframework.context.annotation.Bean;
import org.springframework.http.converter.json.MappingJackson2HttpMessageConverter;
import org.springframework.web.context.support.AnnotationConfigWebApplicationContext;
import org.springframework.web.filter.ForwardedHeaderFilter;
import org.springframework.web.servlet.DispatcherServlet;
import org.springframework.web.servlet.mvc.method.annotation.RequestMappingHandlerAdapter;
import org.springframework.web.servlet.mvc.method.annotation.RequestMappingHandlerMapping;

/**
 * Starts Spring MVC on embedded Tomcat under /shop, as Spring Boot would. The two beans stand in
 * for {@code @EnableWebMvc}, whose CGLIB proxy does not load in Debian's Spring 4.
 */
public class Application {
  @Bean
  RequestMappingHandlerMapping handlerMapping() {
    return new RequestMappingHandlerMapping();
  }

  @Bean
  RequestMappingHandlerAdapter handlerAdapter() {
    var adapter = new RequestMappingHandlerAdapter();
    adapter.getMessageConverters().add(new MappingJackson2HttpMessageConverter());
    return adapter;
  }

  public static void main(String[] args) throws Exception {
    Tomcat tomcat = new Tomcat();
    tomcat.setBaseDir("target/tomcat");
    tomcat.setPort(Integer.parseInt(System.getenv().getOrDefault("PORT", "8080")));
    tomcat.getConnector().setProperty("address", "127.0.0.1");
    tomcat.getConnector().setThrowOnFailure(true);

    var spring = new AnnotationConfigWebApplicationContext();
    spring.register(Application.class, ShopController.class);

    var context = (StandardContext) tomcat.addContext("/shop", null);
    context.setFailCtxIfServletStartFails(true);
    context.addServletContainerInitializer((classes, servlets) -> {
      var dispatcher = servlets.addServlet("spring", new DispatcherServlet(spring));
      dispatcher.addMapping("/");
      dispatcher.setLoadOnStartup(1);
      // Spring Boot's server.forward-headers-strategy=framework.
      if (List.of(args).contains("--forwarded-headers")) {
        servlets.addFilter("forwarded", new ForwardedHeaderFilter())
            .addMappingForUrlPatterns(null, false, "/*");
      }
    }, null);

    tomcat.start();
    int port = tomcat.getConnector().getLocalPort();
    System.out.println("Spring is running on http://127.0.0.1:" + port + "/shop");
    tomcat.getServer().await();
  }
}
